"""Stored results are reused only while a user's code is surely the same."""

import subprocess
import sys
import types

import pytest

from railhedge.pipeline.code_key import code_key

IMPORTS = """
import collections, contextlib, dataclasses, enum, functools, types, typing
import numpy as np, pandas as pd
"""
# Each defines `rule`, whose answer is VALUE.
FORMS = {
    "cache": "@functools.cache\ndef limit(): return VALUE\ndef rule(_): return limit()",
    "cached rule": "@functools.lru_cache(9)\ndef rule(_): return VALUE",
    "slots": "class R:\n __slots__ = ('n',)\n def __call__(self, _): return self.n\n"
    "rule = R()\nrule.n = VALUE",
    "method beside slots": "class R:\n __slots__ = ()\n def __call__(self, _): return VALUE\n"
    "rule = R()",
    "named tuple": "class R(typing.NamedTuple):\n n: int\n def __call__(self, _): return VALUE\n"
    "rule = R(1)",
    "dataclass": "@dataclasses.dataclass(slots=True, frozen=True)\nclass R:\n n: int = VALUE\n"
    " def __call__(self, _): return self.n\nrule = R()",
    "cached property": "class R:\n @functools.cached_property\n def n(self): return VALUE\n"
    " def __call__(self, _): return self.n\nrule = R()",
    "list of ours": "class R(list):\n def __call__(self, _): return VALUE\nrule = R()",
    "dict of ours": "class R(dict):\n def __missing__(self, _): return VALUE\n"
    "table = R()\ndef rule(key): return table[key]",
    "enum": "class E(enum.IntEnum):\n A = 1\n def n(self): return VALUE\n"
    "def rule(_, kind=E.A): return kind.n()",
    "namespace": "box = types.SimpleNamespace(f=lambda: VALUE)\ndef rule(_): return box.f()",
    "default dict": "d = collections.defaultdict(lambda: VALUE)\ndef rule(key): return d[key]",
    "attribute": "def rule(_): return rule.n\nrule.n = VALUE",
    "decorator": "@contextlib.contextmanager\ndef held(): yield VALUE\n"
    "def rule(_):\n with held() as n: return n",
    "partial": "rule = functools.partial(lambda n, _: n, VALUE)",
    "array": "a = np.zeros(5000)\na[2500] = VALUE\ndef rule(_): return np.max(a)",
    "table": "t = pd.DataFrame({'n': [VALUE]})\ndef rule(_): return t.n[0]",
    "which of two": "f, g = lambda: 600, lambda: 900\npick = [f, g, {600: f, 900: g}[VALUE]]\n"
    "def rule(_): return pick[2]()",
}


def rule_of(source, value, monkeypatch):
    module = types.ModuleType("users_rules")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(IMPORTS + source.replace("VALUE", str(value)), vars(module))
    return module.rule


@pytest.mark.parametrize("form", FORMS)
def test_an_edit_changes_the_key_and_nothing_else_does(form, monkeypatch):
    keys = []
    for value in (600, 600, 900):
        rule = rule_of(FORMS[form], value, monkeypatch)
        keys.append(code_key(rule))
        assert rule(None) == value
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize(
    "source",
    [
        "def rule(_): return int(open('limit.txt').read())",
        "def rule(_): return pd.read_csv('limits.csv')",
        "import os\ndef rule(_): return os.environ['LIMIT']",
        "def rule(_):\n import users_helpers\n return users_helpers.limit()",
        "limits = (n for n in [VALUE])\ndef rule(_): return next(limits)",
    ],
)
def test_code_that_cannot_be_seen_whole_is_run_again_unless_it_has_a_key(source, monkeypatch):
    rule = rule_of(source, 1, monkeypatch)
    assert code_key(rule) != code_key(rule)
    rule.cache_key = "first"
    assert code_key(rule) == code_key(rule)


def test_the_users_other_modules_are_followed(tmp_path):
    script = (
        "import helpers\nfrom railhedge.pipeline.code_key import code_key\n"
        "print(code_key(lambda _: helpers.limit()))"
    )

    def key(limit):
        (tmp_path / "helpers.py").write_text(f"import math\ndef limit(): return {limit}")
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path)

    assert key(600) == key(600) != key(900)

"""What flows between the stages: studies, scenarios and plans, with their readers and checks."""

from .kernel_cache import kernel_cache

# Before any module with compiled code is imported, since Numba picks its cache then.
kernel_cache()

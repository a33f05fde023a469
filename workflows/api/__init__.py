"""The object API, which `import railhedge` offers. docs/python.md describes it."""

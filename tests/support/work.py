"""Counting the work of kernels that return it."""


def counted(monkeypatch, module, *names):
    """A list that gets what each call of the kernels returns."""
    counts = []
    for name in names:
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, k=kernel: counts.append(k(*given)))
    return counts

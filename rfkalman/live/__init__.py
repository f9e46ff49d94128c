"""The running search: the hook, which scores inside it, and ``watch``, which scores outside."""

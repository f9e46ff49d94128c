"""Scores on their way to a store. Start at `sender`; `states` says where each one waits."""

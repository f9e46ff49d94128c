"""Following a store, and telling people of its bursts."""

"""Other programs' candidate lists, with the recordings that they refer to."""

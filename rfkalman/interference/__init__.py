"""Tests for interference: one module for each, all of one shape."""

"""Checking a deployment, and saying what to fix."""

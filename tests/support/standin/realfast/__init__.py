"""A stand-in for two of realfast's functions. docs/development.md says how it was checked."""

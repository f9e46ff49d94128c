"""A stand-in for the two functions of realfast that matter here. docs/development.md says how it was checked."""

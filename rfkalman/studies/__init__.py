"""Seeded studies that measure the method. Each module has ``run(plan) -> Outcome``."""

"""What people read: tables, exports and plots."""

"""`gtlib serve`, its worker processes, and `gtlib lab`."""

"""Allocation: a class and an estimated curve for each customer without interval data."""

from assets_defs.allocation.balance import compare_with_feeders
from assets_defs.allocation.billing import describe_bills
from assets_defs.allocation.estimates import estimate_readings
from assets_defs.allocation.models import allocate_customers

STEPS = (describe_bills, allocate_customers, estimate_readings, compare_with_feeders)

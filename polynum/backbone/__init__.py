"""Many flows on few links: a links x links interior-point method, and rounding."""

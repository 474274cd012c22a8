"""Where and how a sweep's runs are timed: jobs, worker processes and clusters."""

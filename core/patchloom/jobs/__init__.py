"""Where and how a job runs."""

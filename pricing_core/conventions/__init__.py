"""Market conventions for dates: tenors, calendars, day counts and CDS schedules, and readers of callers' arguments."""

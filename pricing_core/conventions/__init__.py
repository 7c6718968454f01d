"""Tenors, calendars, day counts and CDS schedules."""

"""What runs the twin: command line, nightly job, backfill, scheduler, fleet and demo."""

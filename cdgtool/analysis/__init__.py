"""What a campaign's store says about holes, knobs, failures and regressions."""

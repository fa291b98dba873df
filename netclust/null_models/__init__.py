"""What chance means, for the significance test and the scan alike. Start at `assumptions`."""

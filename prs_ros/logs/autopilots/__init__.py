"""The logs of flight controllers. Start with `ulog` for PX4, or `dataflash` for ArduPilot."""

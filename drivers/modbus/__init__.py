"""Modbus devices: register encoding, the shared connection and SunSpec discovery."""

"""The plant, served as Modbus TCP servers and MQTT clients."""

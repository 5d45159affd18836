"""One control cycle: snapshot, state, decision, commands."""

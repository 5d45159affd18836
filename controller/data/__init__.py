"""What a cycle hands on: snapshot, state, decision and commands, and the memory that outlives it."""

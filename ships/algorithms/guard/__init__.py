"""The guard: a ship sails only water that its neighbours have granted. See docs/guard.md."""

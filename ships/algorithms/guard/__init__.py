"""The guard: a ship sails only a track that its neighbours have granted. See docs/guard.md."""

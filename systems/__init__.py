"""What a model is. Not public: use the names that `continuation` exports."""

"""What is true at one point. Not public: use the names that `continuation` exports."""

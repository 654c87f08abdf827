{"alg":"Ed25519","key_id":"example-2026","signature":"f7os0ie121qWEVM37nnrz7BB3k8PzlHsYqbC798v75uMl5cwnhh4v1E6pUtjR6YD3c4A4IDkMOR5rd8oZ2TqBw=="}

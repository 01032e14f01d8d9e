temperature: 1.0

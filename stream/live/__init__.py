"""The stages as a service: workers that keep their units running, and what is made when the data end."""

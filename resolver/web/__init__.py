"""HTTP. `app` picks a handler from `routes`, and `pages` renders what a browser asks for."""

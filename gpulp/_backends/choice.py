def require_backend_name(name): pass

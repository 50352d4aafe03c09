def check_fits_locally(source, methods, memory):
    pass

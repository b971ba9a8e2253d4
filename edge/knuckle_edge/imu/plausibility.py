def check_rate(a,b): pass

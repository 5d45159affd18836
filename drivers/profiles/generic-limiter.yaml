title: Any meter or drive that holds a load at a limit, and speaks Tasmota's topics
extends: tasmota
trips: false
trips_after_s: 0
levers:
  limit_kw: {once: [], lock_out: null}
roles:
  deferrable:
    levers:
      limit_kw: {lock_out: null}

title: Sungrow SG string inverter
transport: modbus
function: 4
word_order: low-first
max_gap: 4
poll_every_s: 2
stale_after_s: 12
# Sungrow's own numbers are one higher. The type codes are those of the CX, HX and RT series.
identify:
  - {address: 4999, within: [[0x2C00, 0x2C22], [0x2430, 0x243E]]}
  - {address: 5000, within: [[10, 5000]]}
points:
  power_kw: {address: 5030, type: u32, scale: 0.001}
  # Through a WiNet it may come in hundredths.
  frequency_hz:
    address: 5035
    scale: 0.1
    when: {address: 5035, within: [[0, 800]]}
    fallback: {address: 5035, scale: 0.01}
  energy_kwh: {address: 5003, type: u32, slow: true}
  rated_kw: {address: 5000, scale: 0.1, slow: true}
  # 0x8200 is running under a limit. 0x8100 is derated for its own sake, and 0x9100 is running with a warning.
  throttled:
    address: 5037
    states: {0: 0, 0x8200: 1, 0x8100: 0, 0x9100: 0, 0x5500: 0, 0x8000: 0, 0x1200: 0, 0x1300: 0, 0x1400: 0, 0x1500: 0, 0x1600: 0}
  fault:
    address: 5037
    states: {0: 0, 0x5500: 1, 0x2500: 1, 0x8100: 0, 0x8200: 0, 0x9100: 0, 0x8000: 0, 0x1200: 0, 0x1300: 0, 0x1400: 0, 0x1500: 0, 0x1600: 0}
levers:
  # The switch is 0xAA for on and 0x55 for off. It is part of the limit, so that the two are put back together.
  limit_kw:
    set: [{address: 5006, words: [0xAA, {scale: 0.001, of_rating: true}]}]
    release: [{address: 5006, words: [0x55, 1000]}]
    writes_per_day: 24
    deadband: 0.02

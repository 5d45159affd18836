title: SunSpec inverter, Fronius included
transport: sunspec
checked_on: a real dump
# On an internal time-out, a Fronius answers with a block of zeros and the fault state.
void_when: [{fault: 1, frequency_hz: 0, energy_kwh: null}, {fault: 1, frequency_hz: 0, energy_kwh: 0}]
points:
  power_kw: {models: &all [103, 102, 101, 113, 112, 111, 701], point: W, scale: 0.001}
  frequency_hz: {models: *all, point: Hz}
  energy_kwh:
    - {models: &old [103, 102, 101, 113, 112, 111], point: WH, scale: 0.001}
    - {models: [701], point: TotWhInj, scale: 0.001}
  # Model 701 has the same states in the same order, but counts from 0.
  throttled:
    - {models: *old, point: St, states: {4: 0, 5: 1, 1: 0, 2: 0, 3: 0, 6: 0, 7: 0, 8: 0}}
    - {models: [701], point: InvSt, states: {3: 0, 4: 1, 0: 0, 1: 0, 2: 0, 5: 0, 6: 0, 7: 0}}
  fault:
    - {models: *old, point: St, states: {4: 0, 7: 1, 1: 0, 2: 0, 3: 0, 5: 0, 6: 0, 8: 0}}
    - {models: [701], point: InvSt, states: {3: 0, 6: 1, 0: 0, 1: 0, 2: 0, 4: 0, 5: 0, 7: 0}}
  rated_kw:
    - {models: [121], point: WMax, scale: 0.001}
    - {models: [702], point: WMaxRtg, scale: 0.001}
    - {models: [120], point: WRtg, scale: 0.001}
levers:
  limit_kw:
    set:
      - model: 123
        points:
          WMaxLimPct: &percent {scale: 0.01, of_rating: true}
          WMaxLimPct_WinTms: 0
          WMaxLimPct_RvrtTms: 120
          WMaxLimPct_RmpTms: 0
          WMaxLim_Ena: 1
      - {model: 704, points: {WMaxLimPctEnaRvrt: 0, WMaxLimPctRvrtTms: 120}}
      - {model: 704, points: {WMaxLimPctEna: 1, WMaxLimPct: *percent}}
    release:
      - {model: 123, points: {WMaxLim_Ena: 0}}
      - {model: 704, points: {WMaxLimPctEna: 0}}
    refresh_s: 30
    reverts_after_s: 120
    fail_safe:
      set:
        - model: 704
          points:
            WMaxLimPctEna: 1
            WMaxLimPct: *percent
            WMaxLimPctRvrt: {scale: 0.01, of_rating: true, fallback: true}
            WMaxLimPctEnaRvrt: 1
            WMaxLimPctRvrtTms: 10
      release: [{model: 704, points: {WMaxLimPctEna: 0}}]
      refresh_s: 3
      falls_back_after_s: 10
      deadband: 0.002
      # Model 123's timer can only lift the limit, so it is switched off.
      otherwise:
        set:
          - model: 123
            points: {WMaxLimPct: *percent, WMaxLimPct_WinTms: 0, WMaxLimPct_RvrtTms: 0, WMaxLimPct_RmpTms: 0, WMaxLim_Ena: 1}
        release: [{model: 123, points: {WMaxLim_Ena: 0}}]

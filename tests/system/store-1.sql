-- A store in version 1 of the format. Every later release must open it whole, so it is never edited.
CREATE TABLE minutes (time REAL, seconds REAL, load_kw REAL, pv_kw REAL, wind_kw REAL, hydro_kw REAL, battery_kw REAL,
    generator_kw REAL, grid_kw REAL, withheld_kw REAL, soc REAL, fuel_l REAL);
CREATE TABLE hours AS SELECT * FROM minutes;
CREATE TABLE slots (time REAL, load_kw REAL, pv_kw REAL, wind_kw REAL, hydro_kw REAL, grid_available REAL, exact INT);
CREATE TABLE events (time REAL, kind TEXT, text TEXT);
CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT);
PRAGMA user_version = 1;

INSERT INTO hours VALUES (1799017200, 3600, 7, 0, NULL, NULL, 7, 0, NULL, 0, 0.5, 700);
INSERT INTO minutes VALUES (1799020800, 60, 8, 1, NULL, NULL, -9, 16, NULL, 0.2, 0.4, 699);
INSERT INTO slots VALUES (1799020800, 8.2, 1, 0, 0, 1, 30);
INSERT INTO events VALUES (1799020800, 'mode', 'islanded: the site has no grid');
INSERT INTO memory VALUES
    ('engines', '{"diesel": {"phase": "warming up", "in_phase_s": 5, "for_s": 35, "failures": 1, "must_rest": true,
        "unused_s": 900, "starts": 12, "run_s": 7200, "serviced_at_run_s": 3600}}'),
    ('tanks', '{"tank": {"level_l": 699, "burn_l": 30, "burn_s": 86400}}'),
    ('stores', '{"pump": {"level_kwh": 9, "asked_kw": 2, "on_s": 60, "counting": true}}'),
    ('since_full_s', '{"bank": 4000}'),
    ('month_peak_kw', '{"2027-01": 55}'),
    ('counters', '{"cost": 12.5, "energy_kwh:load": 210}'),
    ('meter_limit_kw', '{"home-1": 0.09}'),
    ('cut_s', '{"home-2": 600}'),
    ('writes', '{"age_s": 300, "home-1 limit_kw": 4}'),
    ('overrides', '[{"kind": "outage", "left_s": 7200, "target": "", "kwh": 0, "period": [1799024400, 1799028000]}]'),
    ('alarms', '{"fuel-loss:tank": {"message": "a leak, or theft", "since": 1799020000, "acknowledged": true}}'),
    ('fuel_losses', '{"tank": 80}');

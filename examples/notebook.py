"""From a DataFrame and a map to a twin, a prediction and a plot. Run `twin demo` first."""

import pandas as pd

import twin

history = pd.read_csv("demo/history.csv", index_col="time", parse_dates=True)
gas = {"methane": 89, "ethane": 6, "propane": 2, "co2": 2, "nitrogen": 1}

version = twin.fit(
    history,
    baseline={"start": "2026-01-01", "end": "2026-01-15"},
    tags={
        "suction_pressure": ("K-101.suction_pressure", "barg"),
        "suction_temperature": ("K-101.suction_temperature", "degC"),
        "discharge_pressure": ("K-101.discharge_pressure", "barg"),
        "discharge_temperature": ("K-101.discharge_temperature", "degC"),
        "speed": ("K-101.speed", "rpm"),
        "flow": ("K-101.flow", "m3/h"),
    },
    gas_tags={component: f"K-101.{component}" for component in gas},
    maps=[
        {
            "file": pd.read_csv("demo/map-9000-rpm-design-gas.csv"),
            "units": {"speed": "rpm", "flow": "m3/h", "head": "kJ/kg", "efficiency": "%"},
            "suction_pressure": "35 bara",
            "suction_temperature": "30 degC",
            "gas": gas,
        }
    ],
)
print(version.description())

duty = {"suction_pressure_pa": 35e5, "suction_temperature_k": 303.15, "speed_rpm": 9000}
print(version.predict(pd.DataFrame({**duty, "suction_flow_m3_s": [1.3, 1.6, 1.9]})))
twin.plot_map(version).savefig("map.png")

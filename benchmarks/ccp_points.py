"""Time ccp on rows given as JSON on standard input. Runs in ccp's own environment."""

import json
import sys
import time
import warnings


def main():
    warnings.simplefilter("ignore")
    import ccp

    ccp.config.EOS = "HEOS"

    def point(row):
        gas, p1, t1, p2, t2 = row
        suction, discharge = (
            ccp.State(p=p, T=t, fluid=gas, phase="gas") for p, t in ((p1, t1), (p2, t2))
        )
        return ccp.Point(suc=suction, disch=discharge, flow_v=2.0, speed=1150.0, b=0.03, D=0.4)

    rows = json.load(sys.stdin)
    point(rows[0])
    start = time.process_time()
    efficiencies = [float(point(row).eff.m) for row in rows]
    seconds = (time.process_time() - start) / len(rows)
    print(json.dumps({"version": ccp.__version__, "seconds": seconds, "efficiency": efficiencies}))


if __name__ == "__main__":
    main()

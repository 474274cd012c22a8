import polynum as pn

problem = pn.Problem(
    links={"uplink": 8, "backbone": 12},
    flows={
        "video": pn.Flow(["uplink", "backbone"], pn.Logistic(a=2, b=-8, weight=3)),
        "backup": pn.Flow(["uplink"], pn.Log(weight=0.2)),
        "game": pn.Flow(["backbone"], "x^2 / 50", max_rate=8),
    },
)
print(problem.solve())

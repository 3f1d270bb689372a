"""Published problems with heat balances, reactions or general algebra.

All but the Williams-Otto reactor are as do Valle et al. (2018) give them, in EDSONCV/dr-ged-benchmarks.
"""

from .statement import Meter, Statement


def pai_fisher():
    """Pai and Fisher (1988). The collection weights all meters by 1; the sigma of 0.1 is model-chosen."""
    equations = [
        "0.5*x1^2 - 0.7*x2 + x3*u1 + x2^2*u1*u2 + 2*x3*u3^2 = 255.8",
        "x1 - 2*x2 + 3*x1*x3 - 2*x2*u1 - x2*u2*u3 = -111.2",
        "x3*u1 - x1 + 3*x2 + x1*u2 - x3*sqrt(u3) = 33.57",
        "x4 - x1 - x3^2 + u2 + 3*u3 = 0",
        "x5 = 2*x3*u2*u3",
        "2*x1 + x2*x3*u1 + u2 - u3 = 126.6",
    ]
    measured = {"x1": 4.5124, "x2": 5.5819, "x3": 1.926, "x4": 1.456, "x5": 4.8545}
    figures = measured | {"u1": 11.07, "u2": 0.61467, "u3": 2.0504}
    return Statement(equations, figures, dict.fromkeys(measured, Meter(least=0.1)))


def swartz():
    """Swartz (1989): fluid A is heated by B, C and D in four exchangers."""
    enthalpies = {
        "A": (6.8909, 0.0991, 1.1081e-4),
        "B": (14.8538, 0.1333, 7.539e-5),
        "C": (28.2807, 0.1385, 9.043e-5),
        "D": (11.4172, 0.1229, 7.94e-5),
    }
    streams = {
        "A1": (954.4, 473.8),
        "A2": (954.4, 491.78),
        "A3": (401.7, 491.78),
        "A4": (401.7, 530.09),
        "A5": (401.7, 616.31),
        "A6": (552.7, 491.78),
        "A7": (552.7, 619.0),
        "A8": (954.4, 617.87),
        "B1": (253.2, 627.71),
        "B2": (253.2, 570.0),
        "B3": (253.2, 504.84),
        "C1": (308.1, 699.99),
        "C2": (308.1, 600.74),
        "D1": (680.1, 662.82),
        "D2": (680.1, 558.34),
    }

    def heat(*names):
        terms = [(name, *enthalpies[name[0]]) for name in names]
        return " + ".join(f"F{s}*({b}*T{s} + {c}*T{s}^2 - {a})" for s, a, b, c in terms)

    equations = ["FA2 = FA3 + FA6", "TA2 = TA3", "TA2 = TA6"]
    equations += ["FA5 + FA7 = FA8", f"{heat('A5', 'A7')} = {heat('A8')}"]
    for exchanger in ("A1 A2 B2 B3", "A3 A4 B1 B2", "A4 A5 C1 C2", "A6 A7 D1 D2"):
        cold, heated, hot, cooled = exchanger.split()
        equations += [
            f"F{cold} = F{heated}",
            f"F{hot} = F{cooled}",
            f"{heat(cold, hot)} = {heat(heated, cooled)}",
        ]
    figures = {kind + name: pair[i] for i, kind in enumerate("FT") for name, pair in streams.items()}
    meters = {f"F{s}": Meter(0.02) for s in ("A1", "A3", "A6", "B1", "C1", "D2")}
    meters |= {
        f"T{s}": Meter(least=0.75) for s in ("A1", "A3", "A4", "A5", "A7", "A8", "B1", "C1", "D1", "D2")
    }
    return Statement(equations, figures, meters, flows=tuple(f"F{s}" for s in streams))


GASES = ("H2", "N2", "Ar", "CH4", "NH3")


def ammonia_equations():
    def carried(gas, streams):
        return " + ".join(f"F{s}*{gas}_{s}" for s in streams)

    units = [([1], [2]), ([2, 10], [3]), ([3], [4]), ([5], [6]), ([6], [7, 11]), ([9], [10])]
    equations = [f"{carried(gas, ins)} = {carried(gas, outs)}" for ins, outs in units for gas in GASES]
    equations += [f"F{s}*{g}_{s} = {share}*F7*{g}_7" for s, share in ((8, 0.22), (9, 0.78)) for g in GASES]
    equations += [" + ".join(f"{gas}_{s}" for gas in GASES) + " = 1" for s in range(1, 12)]
    equations += [
        f"{kind}{a} = {kind}{b}" for a, b in ((4, 5), (6, 7), (6, 11), (7, 8), (7, 9)) for kind in "PT"
    ]
    flash = ["15.124 - 3.332*T6", "19.024 - 0.789*T6", "6.8367 - 0.048*T6", "0.4276 - 0.028*T6"]
    flash += ["0.076725373 + 0.00032*T6"]
    equations += [f"{gas}_7 = ({ratio})*{gas}_11" for gas, ratio in zip(GASES, flash, strict=True)]
    mean, hot = "((T3 + T4)/2 + 273.15)", "(T5 + 273.15)"
    capacity = (
        f"H2_3*(3.249 + 0.422e-3*{mean} + 8300/{mean}^2) + N2_3*(3.28 + 0.593e-3*{mean} + 4000/{mean}^2)"
        f" + Ar_3*2.51 + CH4_3*(1.702 + 9.081e-3*{mean} - 2.164e-6*{mean}^2)"
        f" + NH3_3*(3.578 + 3.02e-3*{mean} - 18600/{mean}^2)"
    )
    log_k = f"2.6899 + 2001.6/{hot} - 2.691122*log10({hot}) - 5.519265e-5*{hot} + 1.848863e-7*{hot}^2"
    return equations + [
        "P2 = P1 + 200",
        "T2 = T1 + 0.975429*P2 + 222.0027",
        "P10 = P9 + 11",
        "T10 = T9 + 0.348713*P10 - 69.2746",
        "P3 = P2",  # P3 = P10 follows from the pressure changes round the loop.
        "F3*T3 = F2*T2 + F10*T10",
        "P4 = P3 - 10",
        f"Q1 = 8.314*F3*(T4 - T3)*({capacity})",
        f"NH3_5^2 = H2_5^3*N2_5*P5^2*10^(2*({log_k}))",
        "(F4 - 2*extent)*H2_5 = F4*H2_4 - 3*extent",
        "(F4 - 2*extent)*N2_5 = F4*N2_4 - extent",
        "(F4 - 2*extent)*NH3_5 = F4*NH3_4 + 2*extent",
        "F5*Ar_5 = F4*Ar_4",
        "F5*CH4_5 = F4*CH4_4",
        "P6 = P5 - 1",
        "Q2 = F5*(25.7407*T5 + 2212.51 - (49.4863*T6 - 7630.96))",
    ]


def ammonia():
    """A synthesis loop. Its flash constants contradict its table, so the truth is solved from the feed.

    The collection describes its figures as standard deviations and uses them as variances; we take them as
    described. P1, P10 and T1, which it fixes, are measured.
    """
    feed, mixed = (0.74, 0.24, 0.01, 0.01, 1e-4), (0.7293, 0.2237, 0.0229, 0.0214, 0.0026)
    reacted, vapour = (0.5013, 0.142, 0.0297, 0.0277, 0.2993), (0.7146, 0.2013, 0.0407, 0.0371, 0.0063)
    table = [
        (10, 907, 27, *feed),
        (210, 907, 453.9, *feed),
        (210, 1565.87, 252.3, *mixed),
        (200, 1565.87, 410, *mixed),
        (200, 1208.4, 410, *reacted),
        (199, 1208.4, -34, *reacted),
        (199, 844.71, -34, *vapour),
        (199, 185.84, -34, *vapour),
        (199, 658.87, -34, *vapour),
        (210, 658.87, -30, *vapour),
        (199, 363.69, -34, 0.006, 0.0042, 0.0041, 0.006, 0.9797),
    ]
    kinds = ["P", "F", "T", *(f"{gas}_" for gas in GASES)]
    figures = {f"{kind}{s}": float(row[i]) for i, kind in enumerate(kinds) for s, row in enumerate(table, 1)}
    figures |= {"Q1": 7384260.0, "Q2": 26681099.0, "extent": 178.736}
    meters = {f"P{s}": Meter(least=2) for s in (1, 2, 5, 6, 10)} | {
        f"F{s}": Meter(0.05) for s in (1, 4, 8, 9, 11)
    }
    meters |= {f"T{s}": Meter(least=3) for s in (1, 2, 3, 4, 5, 6, 10)}
    meters |= {f"{gas}_{s}": Meter(0.02) for gas in GASES for s in (1, 4, 7, 11)}
    held = ("P1", "F1", "T1", "T4", "T6", *(f"{gas}_1" for gas in GASES[1:]))
    return Statement(
        ammonia_equations(), figures, meters, held=held, flows=tuple(f"F{s}" for s in range(1, 12))
    )


def williams_otto():
    """The reactor of Williams and Otto (1960), at its usual optimum. The meters are model-chosen.

    The constants are those of public implementations, which credit Forbes and Marlin (1996).
    """
    equations = [
        "F = FA + FB",
        "r1 = 1.6599e6*exp(-6666.7/(T + 273))*xA*xB*holdup",
        "r2 = 7.2117e8*exp(-8333.3/(T + 273))*xB*xC*holdup",
        "r3 = 2.6745e12*exp(-11111/(T + 273))*xC*xP*holdup",
        "F*xA = FA - r1",
        "F*xB = FB - r1 - r2",
        "F*xC = 2*r1 - 2*r2 - r3",
        "F*xE = 2*r2",
        "F*xG = 1.5*r3",
        "F*xP = r2 - 0.5*r3",
    ]
    given = {"FA": 1.8275, "FB": 4.7836, "T": 89.647, "holdup": 2105.2}
    guesses = {"F": 6.6, "r1": 1.0, "r2": 1.0, "r3": 0.5}
    guesses |= {"xA": 0.1, "xB": 0.4, "xC": 0.02, "xE": 0.3, "xG": 0.1, "xP": 0.1}
    meters = dict.fromkeys(("FA", "FB"), Meter(0.02)) | {"T": Meter(least=0.5)}
    meters |= dict.fromkeys(("xA", "xB", "xE", "xG", "xP"), Meter(0.03))
    return Statement(equations, given | guesses, meters, held=tuple(given), flows=("FA", "FB", "F"))

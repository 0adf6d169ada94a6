"""Small synthetic OpenDSS feeders for the tests."""

STIFF = "New Circuit.test basekv=10 pu=1 bus1=a r1=0 x1=1e-6 r0=0 x0=1e-6\n"
BASES = "Set VoltageBases=[10 0.4]\nCalcV\n"
PHASE_KV = 10 / 3**0.5


def line(start, end, r=4.0, x=0.001, more=""):
    """Its phases are not coupled."""
    return f"New Line.{start}_{end} bus1={start} bus2={end} r1={r} x1={x} r0={r} x0={x} c1=0 c0=0 length=1 {more}\n"


def feeder(folder, text="", **fields):
    """A network section: a line of 4 ohms from a to 22, and whatever `text` adds."""
    (folder / "feeder.dss").write_text(STIFF + line("a", "22") + text + BASES, encoding="utf-8")
    return {"source": str(folder / "feeder.dss")} | fields


def far_voltage(p_mw, ohms=4, kv=PHASE_KV):
    """In pu, at the end of a resistor that feeds so much back: V (V - 1) = P R."""
    return 0.5 + (0.25 + p_mw * ohms / kv**2) ** 0.5

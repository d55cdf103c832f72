"""The field of known currents: geometry goes in, and B at points or on a grid comes out.

`Solenoid`, `Coil`, `Conductor`, `Dipole` and `Magnet` each have a module, and share the interface
in `source.py`. `description.py` builds them from a config's mapping, and `building.py` moves a
drawn magnet by small departures. The Biot-Savart integral is done in `ideal/` for exact helices and
in `imperfect/` for other windings, with the tools in `numerics/`. See docs/simulator.md.
"""

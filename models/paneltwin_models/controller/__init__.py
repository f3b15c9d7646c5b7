"""The specification of the DS3994 and DS3984, as code. Begin with `channel`, the datasheet's Figure 9.

    inputs ──▶ bursts ──▶ channel × 4 ──▶ gates ──▶ pulses
                            ▲    │
    comparators ────────────┘    └── regulator, protection

`chip` connects the components, `config` decodes the registers, and `cycle` has the records that pass between them.
`protection` has the rules that are in no datasheet, and can be disabled.
Identifiers such as DUTY-2 and TIME-11 name the rules of docs/behaviour.md and docs/timing.md.

This package is independent of the RTL and has no slack for its rounding. `ccfl` compares it with pins, and
`simulation` runs it standalone.
"""

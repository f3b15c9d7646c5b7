// Declarations shared by the parts of a Panel's board. This file is compiled second.
import paneltwin_layout::*;

// A chip's drive on the shared lines, and the status that the board needs.
typedef struct packed {
  logic vcc_ok, sda_pull, fault_pull, lsync_oe, lsync, psync_oe, psync, gate_oe;
  logic report;  // a lamp cycle has ended, or 100 µs without one
} ccfl_status_t;

typedef struct packed {logic vcc_ok, sda_pull, ready;} gamma_status_t;

`ifdef PANELTWIN_NATIVE
import "DPI-C" function void paneltwin_record(input longint unsigned header, input longint unsigned payload);
`endif

# A template of timing constraints for the cores, in Quartus's dialect of SDC. No vendor's tool has read it.
# Copy it, and put in your own port names and the period of CLK_HZ.

create_clock -name clk -period 83.333 [get_ports clk]

# The inputs get a virtual clock. Against clk itself, Quartus would take them to be synchronous.
create_clock -name outside -period 83.333

set inputs  [get_ports {scl sda vcc_ok lsync psync lit[*] regulated[*] overcurrent[*] ovd[*]}]
set outputs [get_ports {sda fault_n lsync psync ga[*] gb[*]}]

# Each asynchronous input ends in first_q of a synchronizer whose instance name ends in _sync. Synchronizers with other
# names are delays within the clock domain, and stay timed. For Lattice's tools, use get_cells and their separator.
set first_stages [get_registers {*_sync|first_q*}]

# A bound, unlike a false path, keeps SCL and SDA close to each other, and GA to GB.
set_input_delay -clock outside 0 $inputs
set_max_delay 20 -from $inputs -to $first_stages
set_false_path -hold -from $inputs -to $first_stages

set_output_delay -clock clk 0 $outputs
set_max_delay 20 -to $outputs
set_false_path -hold -to $outputs

+incdir+obj/ibex/vendor/lowrisc_ip/ip/prim/rtl
obj/ibex/rtl/ibex_fetch_fifo.sv
tb/fetch_coverage.sv
tb/tb.sv

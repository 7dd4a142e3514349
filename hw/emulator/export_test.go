package emulator

// ActAsMacOS makes a radio that is in use refuse a claim with LIBUSB_ERROR_ACCESS.
func (b *Bench) ActAsMacOS(serial string) { b.with(serial, func(d *device) { d.busyIsDenied = true }) }

// RunBiast does what `hackrf_biast -r on -t on -o leave` does.
func (b *Bench) RunBiast(serial string) {
	b.with(serial, func(d *device) { d.antennaOnEntry = [3]antennaAction{Receiving: antennaOn, Transmitting: antennaOn} })
}

// LeaveReceiving puts a radio in the state in which a killed receiver leaves it.
func (b *Bench) LeaveReceiving(serial string) {
	b.with(serial, func(d *device) { d.setMode(Receiving) })
}

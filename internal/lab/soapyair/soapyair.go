// Package soapyair puts emulated USRPs, bladeRFs and LimeSDRs on the virtual
// air, as a module for the installed SoapySDR. The module is C++, in module/,
// and is compiled on first use.
package soapyair

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/ebitengine/purego"

	"twrelay/internal/compiled"
	"twrelay/internal/symbols"
	"twrelay/sim/air"
)

// The parts are compiled as one text, in this order.
var (
	//go:embed module/hardware.hpp
	hardwareSource string
	//go:embed module/drivers.hpp
	driversSource string
	//go:embed module/device.hpp
	deviceSource string
)

// Models are the radios that can run a node.
var Models = []string{"usrp", "bladerf", "lime"}

// NominalTxGainDB gives the air unit gain, with the default receive gain.
const NominalTxGainDB = 50

var modulePath = sync.OnceValues(func() (string, error) {
	if runtime.GOOS != "linux" {
		return "", errors.New("emulated SoapySDR radios need Linux: use `twr demo` or `twr air` here")
	}
	path, err := compiled.Library{
		FileName: "libtwrair.so", Source: []byte(hardwareSource + driversSource + deviceSource),
		CompilerVariable: "CXX", Compiler: "c++", Language: "c++", Flags: []string{"-std=c++17", "-O2", "-lSoapySDR"},
	}.Path()
	if err != nil {
		return "", fmt.Errorf("emulated SoapySDR radios need a C++ compiler, once: `apt install g++ libsoapysdr-dev` (%w)", err)
	}
	return path, nil
})

// Attach gives this process's SoapySDR the module. If it comes before any radio
// is listed or opened, SoapySDR loads no other, so no real radio can be reached.
func Attach() error { return attach() }

var attach = sync.OnceValue(func() error {
	path, err := modulePath()
	if err != nil {
		return err
	}
	return LoadModule(path)
})

// LoadModule loads one of SoapySDR's modules, and turns the loading of all others off.
func LoadModule(path string) error {
	object, err := purego.Dlopen("libSoapySDR.so.0.8", purego.RTLD_NOW)
	b := symbols.Binder{Object: object, Err: err}
	var load func(path string) string
	if symbols.Bind(&b, &load, "SoapySDR_loadModule"); b.Err != nil {
		return fmt.Errorf("emulated SoapySDR radios need SoapySDR 0.8: %w", b.Err)
	}
	if failure := load(path); failure != "" {
		return fmt.Errorf("loading %s: %s", path, failure)
	}
	return nil
}

// Env returns the variables, as NAME=value, with which another program's
// SoapySDR has the module in place of those installed.
func Env() ([]string, error) {
	path, err := modulePath()
	if err != nil {
		return nil, err
	}
	return []string{"SOAPY_SDR_PLUGIN_PATH=" + path, "SOAPY_SDR_ROOT=" + filepath.Dir(path)}, nil
}

// Radio describes one emulated radio.
type Radio struct {
	// Air is where the air listens: HOST:PORT, or the path of a socket.
	Air   string
	Node  air.Node
	Model string
	// OffsetSamples delays what it sends, on top of the air's own delay.
	OffsetSamples int
	// Leak is the gain with which it hears itself.
	Leak float64
	// Bench is a folder for its state and its faults, or empty.
	Bench string
	// ThroughUHD puts SoapyUHD and libuhd between the program and the module.
	ThroughUHD bool
}

// Device returns the arguments that open the radio.
func (r Radio) Device() string {
	driver := "twrair"
	if r.ThroughUHD {
		driver = "twruhd"
	}
	device := fmt.Sprintf("driver=%s,air=%s,node=%v,model=%s,offset=%d,leak=%g", driver, r.Air, r.Node, r.Model, r.OffsetSamples, r.Leak)
	if r.Model == "usrp" {
		device += ",type=b200"
	}
	if r.Bench != "" {
		device += ",bench=" + r.Bench
	}
	return device
}

func (r Radio) file(extension string) string {
	return filepath.Join(r.Bench, r.Node.String()+extension)
}

// State returns what was set in the radio when its streams last started, or it
// was closed, as KEY=VALUE words. It is empty before then.
func (r Radio) State() string {
	state, _ := os.ReadFile(r.file(".state"))
	return string(state)
}

// Stall keeps the host from the radio for so many samples, while time runs on.
func (r Radio) Stall(samples int) error { return r.inject(fmt.Sprint("stall ", samples)) }

// StallInWrite is Stall inside the driver's next write, after the host has looked at the clock.
func (r Radio) StallInWrite(samples int) error {
	return r.inject(fmt.Sprint("stall-in-write ", samples))
}

// Overflow drops whole received packets, of at least so many samples.
func (r Radio) Overflow(samples int) error { return r.inject(fmt.Sprint("overflow ", samples)) }

// Unplug takes the radio off the air until Plug. A USRP then aborts a process that closes it.
func (r Radio) Unplug() error { return r.inject("unplug") }

// Plug lets an unplugged radio be opened again.
func (r Radio) Plug() error { return os.Remove(r.file(".fault")) }

// inject acts at the air's next step.
func (r Radio) inject(fault string) error {
	if err := os.WriteFile(r.file(".next"), []byte(fault), 0o600); err != nil {
		return err
	}
	return os.Rename(r.file(".next"), r.file(".fault"))
}

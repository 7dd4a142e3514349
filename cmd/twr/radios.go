package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/rs/zerolog"

	"twrelay/internal/frontend"
	"twrelay/radio/hackrf"
	"twrelay/radio/soapy"
)

type radiosCommand struct {
	List    radiosListCommand    `cmd:"" default:"withargs" help:"List the attached radios (the default)."`
	Stop    radiosStopCommand    `cmd:"" help:"Switch off radios that a killed program left on."`
	Emulate radiosEmulateCommand `cmd:"" help:"Run emulated radios, for twr or any program that uses libhackrf or SoapySDR."`
}

func (*radiosCommand) Help() string {
	return `Examples:

	twr radios
	twr radios stop 0000aaa2
	twr radios emulate -- hackrf_info`
}

type radiosListCommand struct {
	JSON    bool `name:"json" help:"Print JSON."`
	Network bool `help:"Also search the network, by broadcast, and ask every SoapySDR module."`
}

func (*radiosListCommand) Help() string {
	return `It lists HackRFs, and the USRPs, bladeRFs and LimeSDRs that SoapySDR finds on USB.
In a rig file, the last digits of a serial number name a HackRF, and the text
under DEVICE names the others.
The exit status is 1 if there is no radio, or one that needs attention.

Examples:

	twr radios
	twr radios --network --json`
}

func (c *radiosListCommand) Run(log zerolog.Logger) error {
	found := radioList{Version: 1, Radios: []radioRow{}}
	problems := found.addHackRFs(log)
	var soapyErr error
	// A process that is given emulated HackRFs must not reach a real radio.
	if os.Getenv(hackrf.EmulatorVariable) == "" {
		soapyErr = found.addSoapyRadios(c.Network)
	}
	switch usable := slices.ContainsFunc(found.Soapy, func(row soapyRow) bool { return row.Problem == "" }); {
	case len(found.Radios) > 0:
	case usable:
		problems = nil // whoever has no HackRF needs no libhackrf
	case len(problems) == 0:
		problems = append(problems, errors.New("no HackRF is attached: use a USB cable that carries data and check "+
			"that `lsusb` shows 1d50:6089, or try `twr radios emulate`"))
		fallthrough
	default:
		problems = append(problems, fmt.Errorf("no USRP, bladeRF or LimeSDR was found either: %w", cmp.Or(soapyErr,
			errors.New("each needs its module, such as soapysdr-module-uhd, and one on Ethernet needs --network"))))
	}
	return errors.Join(append(problems, found.print(c.JSON))...)
}

type radioList struct {
	Version int        `json:"version"`
	Library string     `json:"libhackrf"`
	Radios  []radioRow `json:"radios"`
	Soapy   []soapyRow `json:"soapy,omitempty"`
}

type soapyRow struct {
	Device  string `json:"device"`
	Label   string `json:"label"`
	Problem string `json:"problem,omitempty"`
}

func (l *radioList) addSoapyRadios(network bool) error {
	infos, err := soapy.List(network)
	for _, info := range infos {
		l.Soapy = append(l.Soapy, soapyRow(info))
	}
	return err
}

func (l *radioList) addHackRFs(log zerolog.Logger) []error {
	release, err := hackrf.LibraryRelease()
	if err != nil {
		return []error{err}
	}
	infos, err := hackrf.List()
	if err != nil {
		return []error{err}
	}
	log.Debug().Str("release", release).Msg("libhackrf")
	rows, problems := make([]radioRow, len(infos)), []error(nil)
	for i, info := range infos {
		rows[i] = radioRow{Serial: info.Serial, Board: info.Board, Firmware: info.Firmware, Emulated: info.Emulated, State: "ready"}
		if info.USBBus >= 0 {
			rows[i].USBBus = strconv.Itoa(info.USBBus)
		}
		if errors.Is(info.Err, hackrf.ErrBusy) {
			rows[i].State = "in use"
		} else if info.Err != nil {
			rows[i].State, rows[i].Problem = "unusable", info.Err.Error()
			problems = append(problems, fmt.Errorf("HackRF %s: %w", cmp.Or(info.Serial, fmt.Sprintf("number %d", i+1)), info.Err))
		}
	}
	warnOfCrowdedBuses(rows, log)
	l.Library, l.Radios = release, rows
	return problems
}

func warnOfCrowdedBuses(rows []radioRow, log zerolog.Logger) {
	const leastBytesPerSecond = frontend.BytesPerSample * frontend.MinRadioRateHz
	radios := map[string]float64{}
	for _, row := range rows {
		radios[row.USBBus]++
	}
	for _, bus := range slices.Sorted(maps.Keys(radios)) {
		if need := radios[bus] * leastBytesPerSecond; bus != "" && need > frontend.USBBusBytesPerSecond {
			log.Warn().Msgf("USB bus %s cannot carry its %.0f HackRFs at once: they need at least %.0f MB/s at any link rate, "+
				"and it carries about %.0f; move some to another USB controller or host", bus, radios[bus], need/1e6, frontend.USBBusBytesPerSecond/1e6)
		}
	}
}

type radioRow struct {
	Serial   string `json:"serial"`
	Board    string `json:"board"`
	Firmware string `json:"firmware"`
	Emulated bool   `json:"emulated"`
	State    string `json:"state"`
	Problem  string `json:"problem,omitempty"`
	USBBus   string `json:"usb_bus,omitempty"`
}

func (l *radioList) print(asJSON bool) error {
	if asJSON {
		return json.NewEncoder(os.Stdout).Encode(l)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	if len(l.Radios) > 0 {
		fmt.Fprintln(table, "SERIAL\tBOARD\tFIRMWARE\tSTATE\tUSB-BUS")
	}
	for _, row := range l.Radios {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", cmp.Or(row.Serial, "-"), cmp.Or(row.Board, "-"), cmp.Or(row.Firmware, "-"), row.State, cmp.Or(row.USBBus, "-"))
	}
	if len(l.Radios) > 0 && len(l.Soapy) > 0 {
		fmt.Fprintln(table)
	}
	if len(l.Soapy) > 0 {
		fmt.Fprintln(table, "DEVICE\tLABEL\tSTATE")
	}
	for _, row := range l.Soapy {
		fmt.Fprintf(table, "%s\t%s\t%s\n", row.Device, cmp.Or(row.Label, "-"), cmp.Or(row.Problem, "found"))
	}
	return table.Flush()
}

type radiosStopCommand struct {
	Serials []string `arg:"" name:"serial" help:"Serial numbers of HackRFs, or their last digits, or device arguments for SoapySDR." sep:"none"`
}

func (*radiosStopCommand) Help() string {
	return `A radio stays in transmit mode when the program that drives it is killed. A twr
node arranges for this command to run if that happens to it. A radio that a
running program has open is left alone.

Examples:

	twr radios stop 0000aaa2 0000bbb2
	twr radios stop driver=lime,serial=1D3AC7FE409032`
}

func (c *radiosStopCommand) Run() error {
	var errs []error
	for _, serial := range c.Serials {
		stop := hackrf.Stop
		if strings.Contains(serial, "=") {
			stop = soapy.Stop
		}
		errs = append(errs, stop(serial))
	}
	return errors.Join(errs...)
}

// radioGuard returns the command that switches off the radio of a node that has died.
func radioGuard() []string {
	self, err := os.Executable()
	if err != nil {
		self = os.Args[0]
	}
	return []string{self, "radios", "stop"}
}

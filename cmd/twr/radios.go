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
	"text/tabwriter"

	"github.com/rs/zerolog"

	"twrelay/internal/frontend"
	"twrelay/radio/hackrf"
)

type radiosCommand struct {
	List    radiosListCommand    `cmd:"" default:"withargs" help:"List the attached HackRFs (the default)."`
	Stop    radiosStopCommand    `cmd:"" help:"Switch off radios that a killed program left on."`
	Emulate radiosEmulateCommand `cmd:"" help:"Run emulated HackRFs, for twr or any program that uses libhackrf."`
}

func (*radiosCommand) Help() string {
	return `Examples:

	twr radios
	twr radios stop 0000aaa2
	twr radios emulate -- hackrf_info`
}

type radiosListCommand struct {
	JSON bool `name:"json" help:"Print JSON."`
}

func (*radiosListCommand) Help() string {
	return `The last digits of a serial number are enough to name a radio in a rig file.
The exit status is 1 if there is no radio, or one that needs attention.

Examples:

	twr radios
	twr radios --json`
}

func (c *radiosListCommand) Run(log zerolog.Logger) error {
	release, err := hackrf.LibraryRelease()
	if err != nil {
		return err
	}
	infos, err := hackrf.List()
	if err != nil {
		return err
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
	if len(rows) == 0 {
		problems = append(problems, errors.New("no HackRF is attached: use a USB cable that carries data and check "+
			"that `lsusb` shows 1d50:6089, or try `twr radios emulate`"))
	}
	return errors.Join(append(problems, c.print(release, rows))...)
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

func (c *radiosListCommand) print(release string, rows []radioRow) error {
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(struct {
			Version int        `json:"version"`
			Library string     `json:"libhackrf"`
			Radios  []radioRow `json:"radios"`
		}{1, release, rows})
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	if len(rows) > 0 {
		fmt.Fprintln(table, "SERIAL\tBOARD\tFIRMWARE\tSTATE\tUSB-BUS")
	}
	for _, row := range rows {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", cmp.Or(row.Serial, "-"), cmp.Or(row.Board, "-"), cmp.Or(row.Firmware, "-"), row.State, cmp.Or(row.USBBus, "-"))
	}
	return table.Flush()
}

type radiosStopCommand struct {
	Serials []string `arg:"" name:"serial" help:"Serial numbers, or their last digits."`
}

func (*radiosStopCommand) Help() string {
	return `A HackRF stays in transmit mode when the program that drives it is killed. A twr
node arranges for this command to run if that happens to it. A radio that a
running program has open is left alone.

Examples:

	twr radios stop 0000aaa2 0000bbb2`
}

func (c *radiosStopCommand) Run() error {
	var errs []error
	for _, serial := range c.Serials {
		errs = append(errs, hackrf.Stop(serial))
	}
	return errors.Join(errs...)
}

// radioGuard returns the command for [hackrf.Settings.Guard].
func radioGuard() []string {
	self, err := os.Executable()
	if err != nil {
		self = os.Args[0]
	}
	return []string{self, "radios", "stop"}
}

package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unsafe"
)

// Info describes a radio that SoapySDR has found.
type Info struct {
	// Device names it for [Settings].
	Device string
	Label  string
	// Problem says why it cannot run a node, and what it can do. It is empty if
	// it can, or if only opening it will tell.
	Problem string
}

// localSearches look at USB and PCIe only. The last finds the test module.
var localSearches = []string{"driver=uhd,type=b200", "driver=bladerf", "driver=lime", "driver=rtlsdr", "driver=twrair"}

// namingKeys are enough to tell one radio from another.
var namingKeys = []string{"driver", "type", "remote", "remote:driver", "serial", "addr", "uri", "node"}

// List describes the radios that are attached, and opens none. With network
// set it asks every module, and those for networked radios then broadcast.
func List(network bool) ([]Info, error) {
	lib, err := load()
	if err != nil {
		return nil, err
	}
	searches := localSearches
	if network {
		searches = []string{""}
	}
	var infos []Info
	for _, search := range searches {
		var count uintptr
		found := lib.enumerate(search, &count)
		for _, args := range unsafe.Slice(found, count) {
			keys, values, all := goStrings(args.keys, args.size), goStrings(args.values, args.size), map[string]string{}
			for i, key := range keys {
				all[key] = values[i]
			}
			if all["driver"] != "audio" {
				infos = append(infos, describe(all))
			}
		}
		lib.freeFound(found, count)
	}
	return infos, nil
}

func describe(args map[string]string) Info {
	var pairs []string
	for _, key := range namingKeys {
		// A radio's address on USB changes when it is plugged in again.
		if value := args[key]; value != "" && (key != "addr" || args["serial"] == "" || args["driver"] == "uhd") {
			pairs = append(pairs, key+"="+value)
		}
	}
	info := Info{Device: strings.Join(pairs, ","), Label: args["label"]}
	switch name := cmp.Or(args["remote:driver"], args["driver"]); name {
	case "rtlsdr":
		info.Problem = "it cannot transmit. " + useInstead(name, false)
	case "hackrf", "plutosdr":
		info.Problem = "it has no hardware timestamps. " + useInstead(name, true)
	}
	return info
}

// Stop switches off the transmitter of a radio that no program has open.
func Stop(device string) error {
	if err := checkDevice(device); err != nil {
		return err
	}
	lib, err := load()
	if err != nil {
		return err
	}
	// A program that is dying may still hold the radio, and SoapySDR remembers a search for a second.
	const tries, pause = 3, 1100 * time.Millisecond
	d, err := lib.openDevice(device)
	for try := 1; err != nil && try < tries; try++ {
		time.Sleep(pause)
		d, err = lib.openDevice(device)
	}
	if err == nil {
		if d.turnDown(); d.stopsWithStream {
			err = d.setUp(&d.tx, directionTx)
		}
		err = errors.Join(err, d.close())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", device, err)
	}
	return nil
}

package rig

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"twrelay/internal/units"
)

// Each function here returns the parser for one kind of value.

func plain(dst *string) func(string) error {
	return func(text string) error {
		*dst = text
		return nil
	}
}

func integer[T int | int64 | uint8](low, high T, dst *T) func(string) error {
	return func(text string) error {
		value, err := strconv.ParseInt(text, 10, 64)
		if err != nil || value < int64(low) || value > int64(high) {
			return fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
		}
		*dst = T(value)
		return nil
	}
}

func hertz(low, high float64, dst ...*float64) func(string) error {
	return func(text string) error {
		value, err := units.ParseHertz(text)
		if err != nil {
			return err
		}
		if value < units.Hertz(low) || value > units.Hertz(high) {
			return fmt.Errorf("%v is outside %v to %v", value, units.Hertz(low), units.Hertz(high))
		}
		for _, d := range dst {
			*d = float64(value)
		}
		return nil
	}
}

func decibels(low, high float64, dst *float64) func(string) error {
	return func(text string) error {
		value, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(strings.ToLower(text), "db")), 64)
		if err != nil || !(value >= low && value <= high) {
			return fmt.Errorf("%q is not a number of decibels from %v to %v", text, low, high)
		}
		*dst = value
		return nil
	}
}

func gain(highDB, stepDB float64, dst **int) func(string) error {
	return func(text string) error {
		var value float64
		if err := decibels(0, highDB, &value)(text); err != nil {
			return err
		}
		if math.Mod(value, stepDB) != 0 {
			return fmt.Errorf("the gain moves in steps of %v dB, so it cannot be %v", stepDB, value)
		}
		*dst = new(int(value))
		return nil
	}
}

// fixedGain leaves the exact range to the radio, which tells it when it is opened.
func fixedGain(dst **float64) func(string) error {
	const lowestDB, highestDB = -100, 100
	return func(text string) error {
		if strings.EqualFold(text, "auto") {
			return errors.New("this back end has no automatic gain: give decibels")
		}
		var value float64
		if err := decibels(lowestDB, highestDB, &value)(text); err != nil {
			return err
		}
		*dst = &value
		return nil
	}
}

func autoOrGain(highDB, stepDB float64, dst **int) func(string) error {
	return func(text string) error {
		if strings.EqualFold(text, "auto") {
			*dst = nil
		} else if err := gain(highDB, stepDB, dst)(text); err != nil {
			return fmt.Errorf(`%w; "auto" is also allowed`, err)
		}
		return nil
	}
}

func duration(low, high time.Duration, dst *time.Duration) func(string) error {
	return func(text string) error {
		value, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil || value < low || value > high {
			return fmt.Errorf("%q is not a time, with its unit, from %v to %v", text, low, high)
		}
		*dst = value
		return nil
	}
}

func oneOf[T ~string](dst *T, choices ...T) func(string) error {
	return func(text string) error {
		choice := T(strings.ToLower(text))
		if !slices.Contains(choices, choice) {
			return fmt.Errorf("%q is not one of %q", text, choices)
		}
		*dst = choice
		return nil
	}
}

func either(off, on string, dst *bool) func(string) error {
	return func(text string) error {
		var choice string
		if err := oneOf(&choice, off, on)(text); err != nil {
			return err
		}
		*dst = choice == on
		return nil
	}
}

func boolean(dst *bool) func(string) error { return either("false", "true", dst) }

func serial(dst ...*string) func(string) error {
	return func(text string) error {
		digits := strings.ToLower(strings.TrimSpace(text))
		if digits == "" || len(digits) > 32 || strings.Trim(digits, "0123456789abcdef") != "" {
			return fmt.Errorf("%q is not a serial number, or the end of one, as `twr radios` lists them", text)
		}
		for _, d := range dst {
			*d = digits
		}
		return nil
	}
}

// hostAndPort takes a missing host for loopback.
func hostAndPort(dst *string) func(string) error {
	return func(text string) error {
		host, port, err := net.SplitHostPort(text)
		if number, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || number == 0 {
			return fmt.Errorf("%q is not an address such as 127.0.0.1:5740", text)
		}
		if host == "" {
			host = "127.0.0.1"
		}
		*dst = net.JoinHostPort(host, port)
		return nil
	}
}

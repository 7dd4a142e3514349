// Command rigdump prints every exported setting of the rig files that it is given.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"reflect"

	"twrelay/hw/rig"
)

func main() {
	for _, path := range os.Args[1:] {
		r, err := rig.Load(path)
		if err == nil {
			err = r.Validate()
		}
		if err != nil {
			log.Fatal(err)
		}
		dump(filepath.Base(path)+": rig", reflect.ValueOf(r))
	}
}

func dump(name string, value reflect.Value) {
	switch value.Kind() {
	case reflect.Pointer:
		if value.IsNil() {
			fmt.Println(name, "= nil")
		} else {
			dump(name, value.Elem())
		}
	case reflect.Struct:
		for field, member := range value.Fields() {
			if field.IsExported() {
				dump(name+"."+field.Name, member)
			}
		}
	case reflect.Array:
		for i := range value.Len() {
			dump(fmt.Sprintf("%s[%d]", name, i), value.Index(i))
		}
	default:
		fmt.Println(name, "=", value)
	}
}

package main

import (
	"cmp"
	"fmt"
)

func (p *program) constantHome(v value) string {
	return fmt.Sprintf("%d(%s)", p.pool.offset(p.constants[v]), poolRegister)
}

func (p *program) reload(v value, home string) instruction {
	return instruction{form: plain([]string{general: "MOVD %s, R{0}", vector: "FMOVQ %s, F{0}"}[p.classes[v]], home), role: loads, writes: []value{v}}
}

func (p *program) save(v value, home string) instruction {
	return instruction{form: plain([]string{general: "MOVD R{0}, %s", vector: "FMOVQ F{0}, %s"}[p.classes[v]], home), role: acts, reads: []value{v}}
}

// spill keeps values in memory: constants in the pool, and the rest on the stack.
func (p *program) spill(values []value) {
	homes := map[value]string{}
	for _, v := range values {
		if _, isConstant := p.constants[v]; isConstant {
			homes[v] = p.constantHome(v)
		} else {
			homes[v] = fmt.Sprintf("%d(RSP)", localsAt+p.frameBytes)
			p.frameBytes += vectorBytes
		}
	}
	var code []instruction
	// The two halves of an AVX2 instruction often read the same value, so what one
	// instruction has loaded also serves the next.
	var loaded map[value]value
	for _, i := range p.code {
		if len(i.writes) == 1 && homes[i.writes[0]] != "" {
			if _, isConstant := p.constants[i.writes[0]]; isConstant {
				continue
			}
		}
		if i.role == moves && homes[i.reads[0]] != "" && homes[i.writes[0]] == "" {
			code, loaded = append(code, p.reload(i.writes[0], homes[i.reads[0]])), nil
			continue
		}
		standIns, fresh := map[value]value{}, map[value]value{}
		for _, v := range i.inputs() {
			if homes[v] == "" || standIns[v] != 0 {
				continue
			}
			if standIns[v] = loaded[v]; standIns[v] == 0 {
				standIns[v] = p.newValue(p.classes[v])
				code, fresh[v] = append(code, p.reload(standIns[v], homes[v])), standIns[v]
			}
		}
		var saves []instruction
		for _, v := range i.writes {
			if homes[v] == "" {
				continue
			}
			if standIns[v] == 0 {
				standIns[v] = p.newValue(p.classes[v])
			}
			saves = append(saves, p.save(standIns[v], homes[v]))
		}
		code = append(code, i.renamed(func(v value) value { return cmp.Or(standIns[v], v) }))
		code, loaded = append(code, saves...), fresh
	}
	p.code = code
}

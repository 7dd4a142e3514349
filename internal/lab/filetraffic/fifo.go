package filetraffic

import "os"

// namedPipe opens a FIFO at its first use. Opening waits for the other end,
// which must hold up neither the radio nor Ctrl-C.
type namedPipe struct {
	path string
	file *os.File
}

func (p *namedPipe) open(flags int) (err error) {
	if p.file == nil {
		p.file, err = os.OpenFile(p.path, flags, 0)
	}
	return err
}

func (p *namedPipe) Read(data []byte) (int, error) {
	if err := p.open(os.O_RDONLY); err != nil {
		return 0, err
	}
	return p.file.Read(data)
}

func (p *namedPipe) Write(data []byte) (int, error) {
	if err := p.open(os.O_WRONLY); err != nil {
		return 0, err
	}
	return p.file.Write(data)
}

// Close gives the reader its end of file, even after an empty message.
func (p *namedPipe) Close() error {
	if err := p.open(os.O_WRONLY); err != nil {
		return err
	}
	return p.file.Close()
}

package xmlsig

import "hash"

const digestBlock = 64 << 10

// A digester hashes on a second goroutine, while the first reads on. A small
// document starts none. Its sum must be taken, also after an error.
type digester struct {
	hash        hash.Hash
	block       []byte
	full, spare chan []byte
	done        chan struct{}
}

func (d *digester) write(data []byte) {
	if d.block = append(d.block, data...); len(d.block) < digestBlock {
		return
	}
	if d.full == nil {
		const blocks = 4
		d.full, d.spare, d.done = make(chan []byte, blocks), make(chan []byte, blocks+1), make(chan struct{})
		for range blocks {
			d.spare <- nil
		}
		go d.run()
	}
	d.full <- d.block
	d.block = <-d.spare
}

func (d *digester) run() {
	defer close(d.done)
	for block := range d.full {
		d.hash.Write(block)
		d.spare <- block[:0]
	}
}

func (d *digester) sum() []byte {
	if d.full != nil {
		close(d.full)
		<-d.done
	}
	d.hash.Write(d.block)
	return d.hash.Sum(nil)
}

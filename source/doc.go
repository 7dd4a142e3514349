// Package source is the node at each end of the link. It sends its own blocks,
// removes them from the relay's broadcast and delivers the other source's.
// Sub-package traffic supplies and takes the blocks.
package source

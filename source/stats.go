package source

// Stats sums up a run.
type Stats struct {
	// FramesSent counts this source's frames with payload.
	FramesSent int64 `json:"frames_sent"`
	// Headers counts the relay's headers, and PeerFrames those that announced
	// the other source's payload.
	Headers    int64 `json:"headers"`
	PeerFrames int64 `json:"peer_frames"`
	// PeerFramesUnseen counts the gaps in the other source's frame numbers since
	// its first payload: frames whose header was lost on the way up or down.
	PeerFramesUnseen int64 `json:"peer_frames_unseen"`
	// BlocksDelivered and BlocksFailed count the PeerFrames' blocks by whether
	// they passed their check.
	BlocksDelivered int64 `json:"blocks_delivered"`
	BlocksFailed    int64 `json:"blocks_failed"`
	// BytesDelivered is the data in the blocks that passed.
	BytesDelivered int64 `json:"bytes_delivered"`
	// BlocksUnexplained counts the failed blocks that decoded cleanly although
	// the relay had proven them: the mark of a wrong record of what was sent.
	BlocksUnexplained int64 `json:"blocks_unexplained"`
	// TxOffsetSamples is the transmit-to-receive offset measured in timed slots.
	TxOffsetSamples int64 `json:"tx_offset_samples,omitempty"`
	// CutOff is set when the input ended inside a frame.
	CutOff bool `json:"cut_off,omitempty"`
	// Stranger explains the last frame found that belongs to a differently
	// configured node, or is empty.
	Stranger string `json:"stranger,omitempty"`
}

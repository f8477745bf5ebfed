package shelf

import (
	"encoding/hex"
	"fmt"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// fileFormat names the file of one part: its upload, index, number and size.
const fileFormat = "segment-%s-%d-%d-%d"

func fileName(part wire.FetchPart, size int) string {
	return fmt.Sprintf(fileFormat, hex.EncodeToString(part.ID.AppendTo(nil)), part.Index, part.Part, size)
}

func parseName(file string) (part wire.FetchPart, size int, ok bool) {
	var id []byte
	_, err := fmt.Sscanf(file, "segment-%x-%d-%d-%d", &id, &part.Index, &part.Part, &size)
	if err != nil || len(id) != slot.UploadIDBytes || part.Index >= slot.MaxSegments ||
		part.Part < 0 || part.Part >= wire.MaxParts || size <= 0 || size > wire.PartBytes {
		return part, 0, false
	}
	part.ID = slot.UploadIDOf(id)
	return part, size, fileName(part, size) == file
}

/* The first half of the pipeline: from vertex buffers to whole primitives. */
#pragma once

#include "tools/model/pipeline/shader.h"
#include "tools/model/pipeline/state.h"
#include "tools/model/pipeline/tessellator.h"
#include "tools/model/surface/format.h"

/* Vertices are fetched and shaded in batches. An index that recurs in one is shaded only once. */
#define BATCH_ENTRIES	 64u
#define BATCH_REFERENCES 192u
#define REFERENCE_CUT	 0xfeu /* the strip ends */
#define REFERENCE_END	 0xffu /* so does the instance */

#define MOST_CONTROL_POINTS 32u
#define DOMAIN_CACHE	    256u
#define MOST_HULL_THREADS   16u

#define VERTEX_SLOTS 64u
#define HISTORY	     16u

/* The slots at the start of every vertex, and the words of the first. */
enum {
	SLOT_HEADER,
	SLOT_POSITION,
	SLOT_DISTANCES, /* two of them, from the user's clipping planes */
	FIXED_SLOTS = SLOT_DISTANCES + 2,
};

enum {
	VERTEX_LAYER = 1,
	VERTEX_VIEWPORT,
	VERTEX_POINT_WIDTH,
};

enum topology {
	POINTLIST = 1,
	LINELIST,
	LINESTRIP,
	TRILIST,
	TRISTRIP,
	TRIFAN,
	QUADLIST,
	QUADSTRIP,
	LINELIST_ADJ,
	LINESTRIP_ADJ,
	TRILIST_ADJ,
	TRISTRIP_ADJ,
	TRISTRIP_REVERSE,
	POLYGON,
	RECTLIST,
	LINELOOP,
	PATCHLIST_1 = 32, /* and so on, for patches of more control points */
};

struct vertex_element {
	const struct format *format; /* NULL if nothing is to be read */
	uint32_t address, pitch;
	uint64_t end;
	bool per_instance, edge_flag;
	uint32_t step_rate;
	uint8_t controls[4];
};

struct fetch {
	/* From 3DPRIMITIVE. */
	bool indexed;
	uint32_t count, first, instances, first_instance, base_vertex;

	uint32_t index_address, index_bytes, cut_index;
	uint64_t index_end;
	bool cuts, counts, caches;
	struct vertex_element elements[VERTEX_ELEMENTS];
	unsigned element_count;
	struct urb_partition urb;
	uint32_t position, instance; /* of the next vertex */

	struct batch_entry {
		uint32_t index, handle;
		bool edge;
	} entries[BATCH_ENTRIES];
	uint8_t references[BATCH_REFERENCES + 1]; /* to those entries, in the order drawn */
	uint8_t recent[2 * BATCH_ENTRIES];	  /* by index, the entry that may hold it */
	unsigned entry_count, reference_count;
	unsigned shaded, assembled; /* how far later stages have come through each */
};

struct vertex_stage {
	bool enabled, counts;
	struct shader shader;
	uint32_t first_grf, first_slot, slots;
};

struct patch_stages {
	bool enabled;
	const uint32_t *hull_state, *domain_state;
	struct shader hull, domain;
	struct urb_partition hull_urb, domain_urb;
	uint32_t control_points[MOST_CONTROL_POINTS]; /* handles, for the next patch */
	uint32_t size, gathered, next_id;

	/* The patch in hand. */
	uint32_t patch, id;
	bool hull_done; /* and the tessellator is next */
	struct mesh mesh;
	uint32_t next_index;
	uint16_t cached[DOMAIN_CACHE]; /* the point that each of these URB entries holds */
};

/* A copy of a URB entry. */
struct vertex {
	bool edge; /* whether the edge that starts here is drawn in a wire frame */
	union texel slots[VERTEX_SLOTS];
};

struct primitive {
	unsigned corner_count; /* 1 to 3; a rectangle has 3 */
	const struct vertex *corners[3];
	const struct vertex *provoking;
	const struct vertex *neighbours[3]; /* with adjacency; NULL without */
	unsigned edges;			    /* bit n: from corner n to the next is an outer edge */
	bool odd;	/* a strip's triangle whose first two corners were swapped */
	bool continues; /* a line that starts where the last one ended */
	enum topology topology;
	uint32_t id;
};

struct assembler {
	enum topology topology;
	uint32_t count; /* vertices since the last cut */
	uint32_t next_id;
	struct vertex first, history[HISTORY];
	struct primitive ready[2];
	unsigned ready_count, taken;
	unsigned provoking_line, provoking_triangle, provoking_fan;
};

struct geometry_stage {
	bool enabled, counts;
	struct shader shader;
	struct urb_partition urb;
	const uint32_t *state;
	const struct primitive *input;
	uint32_t instance, instances;

	/* What the latest thread has made. */
	struct thread *thread; /* until its count of vertices is taken */
	uint32_t handle, vertex_count, next_vertex, stream;
	bool cut_due;
	struct assembler assembler;
};

/* fetch.c */
void hsw_fetch_prepare(struct draw *draw);
/* Puts the next batch of vertices into the URB. False if the draw has no more. */
bool hsw_fetch_batch(struct draw *draw);

/* vertex.c */
void hsw_vertex_prepare(struct draw *draw);
/* Starts a thread for the next two vertices of the batch. False if all are shaded. */
bool hsw_vertex_dispatch(struct draw *draw);

/* patches.c */
/* Changes a topology of patches to that of the tessellator's output. */
bool hsw_patches_prepare(struct draw *draw, uint32_t *topology);
/* Adds a control point, and starts the hull shader if that completes a patch. */
void hsw_patches_add(struct draw *draw, uint32_t handle);
/* Tessellates, starts a thread, or passes a vertex to the assembler. False if none is due. */
bool hsw_patches_step(struct draw *draw);

/* assembly.c */
/* False for a topology that the model does not know. */
bool hsw_assembly_prepare(struct draw *draw, struct assembler *assembler, uint32_t topology);
/* Adds the vertex that lies in the URB from this slot of an entry. */
void hsw_assembly_add(struct draw *draw, struct assembler *assembler, uint32_t handle,
		      uint32_t slot, bool edge);
void hsw_assembly_cut(struct assembler *assembler);
/* The next whole primitive, or NULL. It is valid until the next vertex is added. */
const struct primitive *hsw_assembly_take(struct assembler *assembler);
/* Which vertex comes n-th, for a unit whose Reorder Mode is leading or trailing. */
const struct vertex *hsw_reordered(const struct primitive *primitive, unsigned n, bool trailing);

/* geometry.c */
bool hsw_geometry_prepare(struct draw *draw);
/* How many slots of each input vertex the stage reads. */
uint32_t hsw_geometry_input_slots(const struct draw *draw);
void hsw_geometry_begin(struct draw *draw, const struct primitive *primitive);
/* Starts a thread, or passes a vertex to the stage's assembler. False if there is neither. */
bool hsw_geometry_step(struct draw *draw);

/* streamout.c */
uint32_t hsw_streamout_slots(const struct draw *draw);
/* Writes a primitive to the stream-out buffers. True if it is also to be drawn. */
bool hsw_stream_out(struct draw *draw, const struct primitive *primitive, uint32_t stream);

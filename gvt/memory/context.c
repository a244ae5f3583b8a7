/*
 * Restoring a context loads registers with privilege, so the GPU never sees a guest's image. The
 * guest's first page holds only a token that names a shadow, and the rest is ignored.
 *
 * Drivers copy and move images and never announce a release. So a token that turns up in a new
 * page gets a clone of its shadow, and a shadow whose page has lost its token may be dead, or
 * only swapped out. Shadows are dropped only when room is needed. A forged token can name only the
 * guest's own shadows.
 */
#include "gvt/memory/context.h"

#include "gvt/memory/area.h"
#include "gvt/memory/ggtt.h"
#include "lib/string.h"

#define TOKEN_MAGIC 0x6c6c754dU
#define NO_HOME	    UINT32_MAX

/* i915 copies one image into every new context. Once cloned twice, that one is dropped last. */
#define TEMPLATE_CLONES 2

#define RECLAIM_EFFORT (4 * CONTEXT_SHADOWS)

struct token {
	uint32_t magic;
	uint32_t index;
	uint32_t serial;
};

static void *image_of(const struct contexts *contexts, const struct context_slot *slot)
{
	return (uint8_t *)contexts->images.memory +
	       (size_t)(slot - contexts->slots) * IGD_CONTEXT_SIZE;
}

static struct context_slot *slot_of(struct contexts *contexts, const struct shadow_context *shadow)
{
	return shadow->slot ? &contexts->slots[shadow->slot - 1] : NULL;
}

/* The guest can change it meanwhile, so the compiler must not read it again. */
static struct token read_token(const void *page)
{
	return *(const volatile struct token *)page;
}

static struct shadow_context *named_by(struct contexts *contexts, struct token token)
{
	if (token.magic != TOKEN_MAGIC || token.index >= CONTEXT_SHADOWS || !token.serial ||
	    contexts->shadows[token.index].serial != token.serial)
		return NULL;
	return &contexts->shadows[token.index];
}

static bool has_lost_token(struct vgpu *vgpu, const struct shadow_context *shadow)
{
	const void *page = vgpu_guest_page(vgpu, GPA((uint64_t)shadow->home * PAGE_SIZE));

	return !page || named_by(vgpu->contexts, read_token(page)) != shadow;
}

/* How many shadows have been made since it was last used. */
static uint32_t age_of(const struct contexts *contexts, const struct shadow_context *shadow)
{
	return contexts->serial - shadow->last_used;
}

/* One that was used lately is spared even without its token: its image may be on its way back. */
static bool is_presumed_dead(struct vgpu *vgpu, const struct shadow_context *shadow)
{
	return shadow->clones < TEMPLATE_CLONES &&
	       age_of(vgpu->contexts, shadow) >= vgpu->stats.contexts / 4 &&
	       has_lost_token(vgpu, shadow);
}

static bool goes_before(const struct contexts *contexts, const struct shadow_context *left,
			const struct shadow_context *right)
{
	bool left_is_template = left->clones >= TEMPLATE_CLONES;
	bool right_is_template = right->clones >= TEMPLATE_CLONES;

	if (left_is_template != right_is_template)
		return right_is_template;
	return age_of(contexts, left) > age_of(contexts, right);
}

/*
 * Drops a dead shadow or, if there is none, the one that has gone unused longest. Each record that
 * it looks at costs effort, and with none left it takes the first that it can.
 */
static void reclaim(struct vgpu *vgpu, const struct shadow_context *keep, unsigned *effort)
{
	struct contexts *contexts = vgpu->contexts;
	struct shadow_context *victim = NULL;
	bool dead = false;

	for (unsigned left = CONTEXT_SHADOWS; left && !dead && (*effort || !victim); left--) {
		struct shadow_context *shadow =
			&contexts->shadows[contexts->dead_hand++ % CONTEXT_SHADOWS];

		*effort -= *effort > 0;
		if (!shadow->serial || shadow->slot || shadow == keep)
			continue;
		dead = is_presumed_dead(vgpu, shadow);
		if (dead || !victim || goes_before(contexts, shadow, victim))
			victim = shadow;
	}
	if (!victim)
		return;
	store_drop(contexts->store, victim->chain);
	victim->serial = 0;
	contexts->free_hand = (unsigned)(victim - contexts->shadows);
	vgpu->stats.contexts--;
}

static struct shadow_context *new_shadow(struct vgpu *vgpu, const struct shadow_context *keep,
					 uint32_t home)
{
	struct contexts *contexts = vgpu->contexts;

	if (vgpu->stats.contexts == CONTEXT_SHADOWS)
		reclaim(vgpu, keep, &(unsigned){RECLAIM_EFFORT});
	while (contexts->shadows[contexts->free_hand].serial)
		contexts->free_hand = (contexts->free_hand + 1) % CONTEXT_SHADOWS;
	contexts->serial = contexts->serial % UINT32_MAX + 1;
	vgpu->stats.contexts++;

	struct shadow_context *shadow = &contexts->shadows[contexts->free_hand];

	*shadow = (struct shadow_context){.serial = contexts->serial, .home = home};
	return shadow;
}

/* Moves the image that has rested longest into the store. NULL if the GPU may yet touch each. */
static struct context_slot *vacate_slot(struct vgpu *vgpu, const struct shadow_context *keep)
{
	struct contexts *contexts = vgpu->contexts;
	struct context_slot *oldest = NULL;

	for (struct context_slot *slot = contexts->slots; slot < contexts->slots + CONTEXT_SLOTS;
	     slot++)
		if (slot != contexts->current && !slot->holders &&
		    (!oldest || slot->last_used < oldest->last_used))
			oldest = slot;
	if (!oldest || !oldest->shadow)
		return oldest;

	/* Only "keep" is spared, and the store holds many images, so this ends. */
	for (unsigned effort = RECLAIM_EFFORT; !store_has_room(contexts->store);)
		reclaim(vgpu, keep, &effort);
	oldest->shadow->chain = store_put(contexts->store, image_of(contexts, oldest));
	oldest->shadow->slot = 0;
	oldest->shadow = NULL;
	return oldest;
}

/* A slot only ever holds the clean image, or one that the GPU saved for this guest. */
static void occupy(struct contexts *contexts, struct context_slot *slot,
		   struct shadow_context *shadow, const struct shadow_context *source)
{
	if (source && source->slot)
		memcpy(image_of(contexts, slot), image_of(contexts, slot_of(contexts, source)),
		       IGD_CONTEXT_SIZE);
	else
		store_get(contexts->store, source ? source->chain : 0, image_of(contexts, slot));
	store_drop(contexts->store, shadow->chain);
	shadow->chain = 0;
	shadow->slot = (uint8_t)(slot - contexts->slots + 1);
	slot->shadow = shadow;
}

static struct context_slot *reuse(struct vgpu *vgpu, struct shadow_context *shadow)
{
	if (shadow->slot)
		return slot_of(vgpu->contexts, shadow);

	struct context_slot *slot = vacate_slot(vgpu, shadow);

	if (slot)
		occupy(vgpu->contexts, slot, shadow, shadow);
	return slot;
}

static struct context_slot *create(struct vgpu *vgpu, struct shadow_context *source, uint32_t home,
				   void *page)
{
	struct contexts *contexts = vgpu->contexts;

	/* An image must not be copied while the GPU is saving it. */
	if (source && source->slot && slot_of(contexts, source)->holders)
		return NULL;

	struct context_slot *slot = vacate_slot(vgpu, source);

	if (!slot)
		return NULL;

	struct shadow_context *shadow = new_shadow(vgpu, source, home);
	struct token token = {TOKEN_MAGIC, (uint32_t)(shadow - contexts->shadows), shadow->serial};

	occupy(contexts, slot, shadow, source);
	memcpy(page, &token, sizeof(token));
	if (source) {
		source->clones = MIN(source->clones + 1U, TEMPLATE_CLONES) & 3;
		source->last_used = contexts->serial;
	}
	return slot;
}

/*
 * A template's page may be freed and given to a new context, which then holds its token at its own
 * home. So what began with restore inhibited is never restored in place, but always cloned.
 */
static bool can_reuse(const struct contexts *contexts, const struct shadow_context *shadow,
		      uint32_t home, bool restore)
{
	if (!shadow || shadow->home != home)
		return false;
	if (shadow == contexts->current->shadow)
		return true;
	return restore ? !shadow->pristine : !shadow->clones;
}

static void hold_slot(struct contexts *contexts, struct pins *pins, struct context_slot *slot)
{
	unsigned bit = BIT(slot - contexts->slots);

	slot->holders += !(pins->contexts & bit);
	slot->last_used = ++contexts->clock;
	pins->contexts |= bit;
}

static void make_current(struct contexts *contexts, struct pins *pins, struct context_slot *slot)
{
	hold_slot(contexts, pins, contexts->current);
	hold_slot(contexts, pins, slot);
	contexts->current = slot;
}

/*
 * The GPU may save the current image at any moment, when another guest takes the engine, and a copy
 * that is made meanwhile would be torn. So the guest first moves to a clean context.
 */
static enum context_result park(struct vgpu *vgpu, struct pins *pins)
{
	struct context_slot *slot = vacate_slot(vgpu, NULL);

	if (!slot)
		return CONTEXT_BUSY;
	occupy(vgpu->contexts, slot, new_shadow(vgpu, NULL, NO_HOME), NULL);
	make_current(vgpu->contexts, pins, slot);
	return CONTEXT_PARKED;
}

enum context_result context_select(struct vgpu *vgpu, vgma_t image, bool restore, struct pins *pins)
{
	struct contexts *contexts = vgpu->contexts;
	uint32_t entry = ggtt_read(vgpu, image);
	gpa_t first_page = entry_page(entry, PTE_HIGH_ADDRESS);
	void *page = entry & ENTRY_VALID ? vgpu_guest_page(vgpu, first_page) : NULL;

	if (!page || !ggtt_owns(vgpu, image, IGD_CONTEXT_SIZE))
		return CONTEXT_FOREIGN;

	uint32_t home = (uint32_t)(first_page.raw / PAGE_SIZE);
	struct token token = read_token(page);
	struct shadow_context *named = named_by(contexts, token);
	bool reused = can_reuse(contexts, named, home, restore);

	if (!reused && restore && named == contexts->current->shadow)
		return park(vgpu, pins);

	struct context_slot *slot =
		reused ? reuse(vgpu, named) : create(vgpu, restore ? named : NULL, home, page);

	if (!slot)
		return CONTEXT_BUSY;

	/* Only now is it certain that a shadow that was dropped was still wanted. */
	vgpu->stats.contexts_lost += restore && !named && token.magic == TOKEN_MAGIC;
	if (!reused)
		slot->shadow->pristine = !restore;
	slot->shadow->last_used = contexts->serial;
	if (slot == contexts->current)
		return CONTEXT_UNCHANGED;
	make_current(contexts, pins, slot);
	return CONTEXT_CHANGED;
}

void context_revert(struct vgpu *vgpu, gma_t image)
{
	struct contexts *contexts = vgpu->contexts;

	contexts->current =
		&contexts->slots[(image.raw - contexts->images.address.raw) / IGD_CONTEXT_SIZE];
}

gma_t context_current_image(const struct vgpu *vgpu)
{
	const struct contexts *contexts = vgpu->contexts;

	return igd_buffer_address(&contexts->images, image_of(contexts, contexts->current));
}

bool contexts_create(struct vgpu *vgpu)
{
	struct contexts *contexts = vgpu_alloc(vgpu, sizeof(*contexts));

	if (!contexts)
		return false;
	vgpu->contexts = contexts;
	contexts->store = vgpu_alloc(vgpu, sizeof(*contexts->store));
	if (!contexts->store ||
	    !igd_buffer_create(&contexts->images, vgpu_area(vgpu, AREA_CONTEXTS),
			       CONTEXT_SLOTS * IGD_CONTEXT_SIZE))
		return false;
	vgpu->stats.memory += contexts->images.size;

	/* Even a guest that never sets a context has state to keep across switches. */
	contexts->current = &contexts->slots[0];
	occupy(contexts, contexts->current, new_shadow(vgpu, NULL, NO_HOME), NULL);
	return true;
}

void contexts_destroy(struct vgpu *vgpu)
{
	if (!vgpu->contexts)
		return;
	igd_buffer_destroy(&vgpu->contexts->images);
	memory_free(vgpu->contexts->store, sizeof(*vgpu->contexts->store));
	memory_free(vgpu->contexts, sizeof(*vgpu->contexts));
}

/* Circular doubly linked lists whose links live inside their items. */
#pragma once

#include "lib/base.h"

struct list {
	struct list *next;
	struct list *previous;
};

#define LIST_EMPTY(head)         \
	{                        \
		&(head), &(head) \
	}

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names. */

/* The body may remove the item that it is given, but no other. */
#define list_for_each(item, head, type, member)                                               \
	for (type *item = list_item_or_null((head)->next, head, type, member),                \
		  *item##_after = NULL;                                                       \
	     item &&                                                                          \
	     (item##_after = list_item_or_null(item->member.next, head, type, member), true); \
	     item = item##_after)

#define list_item_or_null(link, head, type, member) \
	((link) == (head) ? NULL : container_of(link, type, member))

#define list_first(head, type, member) list_item_or_null((head)->next, head, type, member)

/* NOLINTEND(bugprone-macro-parentheses) */

static inline void list_init(struct list *head)
{
	head->next = head;
	head->previous = head;
}

static inline bool list_is_empty(const struct list *head)
{
	return head->next == head;
}

/* Links an item in just before a position. Before the head is the end of the list. */
static inline void list_append(struct list *position, struct list *link)
{
	link->next = position;
	link->previous = position->previous;
	position->previous->next = link;
	position->previous = link;
}

static inline void list_remove(struct list *link)
{
	link->previous->next = link->next;
	link->next->previous = link->previous;
	list_init(link);
}

#include "lattice/history.hpp"

namespace lbnr {
namespace {

bool remembered(Role role) { return role == Role::kLagged || role == Role::kStreamed; }
bool streamed(Role role) { return role == Role::kStreamed; }

Storage& add_if(bool kept, Inventory& inventory, const char* prefix,
                const std::vector<Field>& fields, bool (*chosen)(Role)) {
  return inventory.add(prefix, kept ? fields_with(fields, chosen) : std::vector<Field>{}).storage;
}

}  // namespace

History::History(Inventory& inventory, const std::vector<Field>& fields, bool with_changes,
                 bool with_means)
    : keeps_changes_(with_changes),
      keeps_means_(with_means),
      predicted_(add_if(true, inventory, "previous/", fields, remembered)),
      means_(add_if(with_means, inventory, "trend/", fields, remembered)),
      last_changes_(add_if(with_changes, inventory, "last_change/", fields, streamed)),
      earlier_changes_(add_if(with_changes, inventory, "change_before/", fields, streamed)) {
  int count = 0;
  for (const Field& field : fields) {
    places_.push_back(remembered(field.role) ? count++ : -1);
    first_streamed_ += field.role == Role::kLagged;
  }
}

void History::look_ahead_of_terms(RowIndex next, Lookahead& lookahead) const {
  for (const Storage* array : {&predicted_, &means_})
    lookahead.add((*array)[next], array->components());
}

void History::look_ahead_of_collision(RowIndex next, Lookahead& lookahead) const {
  lookahead.add(new_changes(next), earlier_changes_.components());
}

void History::look_ahead_of_moments(RowIndex next, Lookahead& lookahead) const {
  for (const Storage* array : {&predicted_, &last_changes_, &earlier_changes_})
    lookahead.add((*array)[next], array->components());
}

}  // namespace lbnr

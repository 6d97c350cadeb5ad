// What is known of a field besides its values.
#pragma once

#include <string>
#include <vector>

#include "tensor/tensor.hpp"

namespace lbnr {

// Bit k is set if a component changes sign when axis k is reflected.
using Parity = unsigned;
constexpr Parity odd(int axis) { return 1u << axis; }
constexpr Real sign_under(Parity parity, int axis) { return parity & odd(axis) ? -1 : 1; }

enum class Role {
  kHeld,      // set from outside, or constant
  kCoupled,   // no flux, and a source that depends only on the fields in the same cell
  kLagged,    // no flux, but part of the source is known only from the step before
  kStreamed,  // has a flux
};

struct Field {
  std::string name;
  Role role;
  Parity parity = 0;
  Real far_value = 0;           // at infinity
  Real far_speed = 1;           // of its outgoing waves
  bool differentiated = false;  // its gradient enters a flux or a source
};

inline std::vector<Field> fields_with(const std::vector<Field>& fields, bool (*chosen)(Role)) {
  std::vector<Field> found;
  for (const Field& field : fields)
    if (chosen(field.role)) found.push_back(field);
  return found;
}

inline int count_streamed(const std::vector<Field>& fields) {
  int count = 0;
  for (const Field& field : fields) count += field.role == Role::kStreamed;
  return count;
}

inline std::vector<Parity> parities_of(const std::vector<Field>& fields) {
  std::vector<Parity> parities;
  for (const Field& field : fields) parities.push_back(field.parity);
  return parities;
}

// Appends the components of a vector or a symmetric tensor, named after `scalar`.
inline void add_vector(std::vector<Field>& fields, const Field& scalar) {
  for_axes([&](int i) {
    Field& field = fields.emplace_back(scalar);
    field.name.push_back("xyz"[i]);
    field.parity ^= odd(i);
  });
}

inline void add_tensor(std::vector<Field>& fields, const Field& scalar) {
  for_pairs([&](int i, int j) {
    Field& field = fields.emplace_back(scalar);
    for (int k : {i, j}) field.name.push_back("xyz"[k]);
    field.parity ^= odd(i) ^ odd(j);
    field.far_value *= i == j;
  });
}

}  // namespace lbnr

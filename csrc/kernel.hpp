// The kernel as the bindings see it. Each instruction set has its own implementation.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "settings.hpp"
#include "user_terms.hpp"

namespace lbnr {

// A box of cells, which may reach into the readable ghost cells.
struct Window {
  PerAxis<int> begin, end;
};

struct StridedInput {
  const double* data;
  PerAxis<std::ptrdiff_t> strides;
};

// A row of a FieldArray.
struct FieldRow {
  double* data;
  std::ptrdiff_t field_stride, stride;

  // Calls work(cell, value) for the first `count` cells of a field.
  template <class Work>
  void for_cells(int field, int count, Work work) const {
    double* cells = data + field * field_stride;
    if (stride == 1)  // the usual case, which vectorises
      for (int i = 0; i < count; ++i) work(i, cells[i]);
    else
      for (int i = 0; i < count; ++i) work(i, cells[i * stride]);
  }
};

// Every evolved field on a box of cells, with any strides.
struct FieldArray {
  double* data;
  std::ptrdiff_t field_stride;
  PerAxis<std::ptrdiff_t> strides;

  // `axes` are those of planes, rows and cells.
  FieldRow row(PerAxis<int> axes, int plane, int row) const {
    return {data + plane * strides[axes[0]] + row * strides[axes[1]], field_stride,
            strides[axes[2]]};
  }
};

// Balls in which the lattice's own modes are damped, and at the centres removed in one step.
struct Cores {
  std::vector<PerAxis<double>> centres;
  double radius = 1;
};

// What mesh refinement needs. Bit k of `flips` gives fields the sign that reflecting axis k would.
class Transfers {
 public:
  virtual ~Transfers() = default;

  // Before each step of a block with a coarse face: the coarser level's fields after that step, as
  // a weighted sum of patches.
  virtual PerAxis<int> patch_shape() = 0;
  virtual void set_coarse(const std::vector<FieldArray>&, const std::vector<double>& weights) = 0;
  // Replaces all the values by those coarse fields. The block must then start again.
  virtual void prolong() = 0;
  // The fields in the coarser cells whose first halves are every other one of `cells`.
  virtual void restrict(Window cells, FieldArray out) = 0;

  virtual void read_fields(Window, unsigned flips, FieldArray out) = 0;
  // With `adopt` the populations take the change, and otherwise the block must start again.
  // Ghost cells wait for that start, or for refill_ghosts, which leaves the coarse faces out.
  virtual void write_fields(Window, unsigned flips, FieldArray in, bool adopt) = 0;
  virtual void refill_ghosts() = 0;

  virtual void set_cores(Cores) = 0;
};

struct Failure {
  PerAxis<int> cell;
  bool finite;  // if so, it is the metric that is not positive definite
};

// The order of the ADM components; tensors go xx, xy, xz, yy, yz, zz.
namespace adm {
enum { kLapse, kShift, kMetric = 4, kCurvature = 10, kScalar = 16, kScalarMomentum, kCount };
}
constexpr int kMatterComponents = 10;     // ρ, S_i, S_ij
constexpr int kConstraintComponents = 7;  // H, M_i, Z_i
constexpr int kWeylComponents = 12;       // E_ij, B_ij

// Every `out` is a C-ordered array [component, x, y, z].
class Kernel {
 public:
  virtual ~Kernel() = default;

  // To begin: write_adm for each component, convert_adm, any external terms, then start.
  // A field that is set from outside takes its next value in "resting/<name>".
  virtual void write_adm(int component, StridedInput values) = 0;
  virtual void convert_adm() = 0;
  virtual void start() = 0;

  // To continue a saved run: write each of the arrays, then resume.
  virtual std::vector<std::string> arrays() const = 0;
  virtual void read(const std::string& name, double* out) = 0;
  virtual void write(const std::string& name, StridedInput values) = 0;
  virtual void resume(long long iteration) = 0;

  // Stops early, on every rank, at a failure.
  virtual void step(int steps) = 0;
  // Solves for this step's fields again, after a change of gauge.
  virtual void retake_moments() = 0;
  virtual long long iteration() const = 0;
  virtual bool failed() const = 0;
  virtual std::optional<Failure> failure() const = 0;

  virtual void evaluate_slicing(const SlicingTerm&, double time, const ThreadScope&) = 0;
  virtual void evaluate_matter(const MatterTerm&, double time, const ThreadScope&) = 0;
  virtual void share_external() = 0;

  virtual Transfers& transfers() = 0;

  virtual void read_adm(int first, int count, Window, double* out) = 0;
  virtual void read_matter(double* out) = 0;
  virtual void read_constraints(double* out) = 0;
  virtual void read_weyl(double* out) = 0;  // with ghost cells
  virtual std::vector<std::string> fields() const = 0;
  virtual void read_terms(double* out) = 0;  // three fluxes and a source for each field
  virtual double fastest_speed(double shift_weight) = 0;  // in lattice coordinates
};

std::unique_ptr<Kernel> make_kernel(const GridSettings&, const SchemeSettings&,
                                    const EquationSettings&, Neighbours);

}  // namespace lbnr
